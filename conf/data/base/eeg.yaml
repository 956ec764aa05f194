# @package data
defaults:
  - source
  - _self_

sfreq: null # Hz, for bare arrays
channels: null # their order, for bare arrays
key: null # the variable in a .mat or .npz file that holds several
cap: null # biosemi16 to biosemi256 for labels such as A1; egi32 to egi256 if the guess is wrong
rename: null # the files' channel names to sites, as in {Ch1: Fp1, Ch2: Fp2}
scale: 1.0 # multiplies the values as read; bare arrays are taken as microvolts
drop_dead: true # leave out stretches in which the signal is held, flat or NaN
during: null # use only the EEG under these markers, as in [EC]; one without a duration lasts until the next
crop: null # use only these seconds of each recording, as in [10, 70]; [10, null] goes to the end
match: null # keep pairs of a patient and a control who are alike in these columns, as in [age, pta]
caliper: null # the most that partners may differ in each, in standard deviations; null takes the widest from 0.5 to 0.2 that balances them
sites: null # the channels to use; null takes those that at least half of the recordings have
max_missing: 0.2 # proportion of channels that may be interpolated in one recording
jobs: null # processes that prepare recordings; null decides by the cores and the cohort's size
visits: {pre: pre, post: post} # the table's names for before and after treatment
