# @package _global_
# The paper's settings, unless marked "ours".
defaults:
  - override /clean: erds_paper

analysis:
  _target_: tinnitus_lightning.commands.erds.Erds
  events: null # conditions and their codes, as in {left: T1, both: [T1, T2]}; null takes each code, if there are few
  channels: [Fp1, Fp2, F7, F3, Fz, F4, F8] # whose power is averaged
  clean: true # false skips all cleaning, re-referencing too
  sfreq: 256 # Hz, to which recordings are resampled
  epoch: [-0.5, 1] # seconds on the maps; widened to hold the next two
  baseline: [-0.4, -0.1] # seconds from the event
  window: [0, 1] # seconds from the event
  bands: {theta: [4, 8], alpha: [8, 13], beta: [13, 30]} # Hz
  frequencies: [1, 30] # Hz on the maps (ours: the paper starts at 0.1, which 1.5 s cannot resolve)
  resolution: 0.5 # Hz between two rows of a map (ours)
  wavelet: cgau # complex Gaussian, or morlet
  order: 8 # of the complex Gaussian (ours); lower ones are too broad to tell the bands apart
  cycles: 7 # of the Morlet wavelet (ours)
  power: total # of each trial and channel, then the mean (ours); evoked is the paper's order
  maps: subtraction # of the baseline, or percent
  adjust: holm # for the number of tests (ours); or fdr_bh, bonferroni
  group_by: null # a column of the table, such as the THI category
