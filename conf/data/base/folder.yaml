# @package data
defaults:
  - eeg
  - _self_

root: null # a folder with a table, a BIDS dataset, a folder for each class, or one recording
table: null # if it is not recordings.csv, .tsv or .xlsx
label: null # the column that holds the class, if it is not label
task: null # of a BIDS dataset that has several
