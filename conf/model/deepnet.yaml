# After Schirrmeister et al. 2017, pooling by 2 so that it fits an ABR trace.
defaults:
  - base/supervised
  - _self_

name: deepnet
net:
  _target_: tinnitus_lightning.nets.classifiers.DeepNet
  widths: [25, 50, 100, 200]
  length: 5
  dropout: 0.5
