# @package data
defaults:
  - folder
  - _self_

questionnaire: tfi # the score's column; or a pair of columns that end in _pre and _post
threshold: 4.8 # the fall in points that makes a responder (the paper's); 13 and 14 are also in use
score_range: [0, 100] # of the TFI and the THI
