# @package data
defaults:
  - eeg
  - _self_

root: null # a folder with a table, a BIDS dataset, a folder for each class, or one recording
table: null # if it is not named recordings, and not the folder's only one
label: null # the column that holds the class, if it is not label
cutoff: null # makes two classes of the numbers in that column: this value and above is positive
task: null # of a BIDS dataset that has several
entities: null # of a BIDS dataset, the values to keep, as in {acq: closed, run: [1, 2]}
