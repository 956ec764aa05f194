rounds: 100 # of boosting; these three are XGBoost's usual values
depth: 6
lr: 0.3
