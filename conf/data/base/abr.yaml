# @package data
defaults:
  - source
  - _self_

source: null # the labelled clinic: a folder or a table
target: null # the clinic to adapt to; its labels are optional
table: null # in each folder, if it is not recordings.csv
level: null # the stimulus level to keep, or several; null keeps all
level_column: level # the column that holds it
frequency: null # the same for the stimulus frequency, in Hz
channel: null # and for the recording channel
label_unit: subject # or trace, where a subject may be in both classes, as in one-sided tinnitus
visits: {pre: pre, post: post} # the table's names for before and after treatment
sfreq: null # Hz, where times are given as sample numbers
step: 20 # samples between two slices of a longer trace (the paper's)
