# @package split
seed: 0 # decides who is held out, apart from the training seed
val: 0.15 # share of the training side that validates, for models that use validation
only: null # a fold's number, counted from 0, or a list of them, to run just those
