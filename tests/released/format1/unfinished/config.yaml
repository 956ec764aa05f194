format: 1
seed: 0
resume: null
trust: null
shuffle_labels: false
permutations: 0
searching: false
trainer:
  accelerator: auto
  devices: 1
  num_nodes: 1
  strategy: auto
  precision: 32-true
  max_epochs: null
  max_steps: null
  limit_train_batches: null
  limit_val_batches: null
  workers: 0
select:
  method: null
  top: 10
  end: highest
  run: null
  band: null
model:
  _target_: tinnitus_lightning.methods.mecrl.Mecrl
  name: mecrl_small
  input:
    sfreq: 128
    seconds: 2
  only_band: null
  encoder:
    n_filters: 2
    widths:
    - 4
    blocks: 1
    length: 5
    pool: 16
  pretrain:
    tasks:
    - a
    - b
    - c
    temperature_a: 0.1
    temperature_b: 0.07
    temperature_c: 0.04
    batch_a: 32
    subjects_b: 8
    subjects_c: 4
    windows_c: 4
    projection: 4
    l1: 0.001
    epochs: 2
    steps: 4
    val_steps: 3
    patience: 5
    lr: 0.005
    weight_decay: 0.01
    decoupled: true
    restarts: 0
  classify:
    hidden:
    - 8
    batch_size: 16
    epochs: 3
    steps: 10
    val_steps: 3
    patience: null
    lr: 0.005
    weight_decay: 0.01
    decoupled: true
    restarts: 0
  bands:
    theta:
    - 4
    - 7.5
    gamma:
    - 30.5
    - 44
clean:
  highpass: 0.5
  lowpass: 80
  order: 4
  notch: 50
  bad_channels: null
  asr: null
  ica: false
  ica_remove:
  - eye blink
  - muscle artifact
  - heart beat
  - line noise
  - channel noise
  ica_threshold: 0.8
  reference: null
  reject: null
  seed: 0
split:
  seed: 0
  val: 0.15
  only: null
  _target_: tinnitus_lightning.data.splits.KFold
  name: kfold
  folds: 2
  repeats: 1
logger:
  name: csv
data:
  cache: cache
  positive: null
  negative: null
  columns: null
  encoding: null
  exclude: []
  caveats: []
  sfreq: null
  channels: null
  key: null
  cap: null
  scale: 1.0
  sites: null
  max_missing: 0.2
  jobs: null
  visits:
    pre: pre
    post: post
  root: eeg
  table: null
  label: null
  task: null
  _target_: tinnitus_lightning.data.sources.folder.Folder
  name: cohort
versions:
  tinnitus-lightning: 0.1.0
  python: 3.11.7
  torch: 2.13.0+cpu
  pytorch-lightning: 2.6.6
  torchmetrics: 1.9.0
  hydra-core: 1.3.8
  mne: 1.13.2
  numpy: 2.4.6
  scipy: 1.17.1
  scikit-learn: 1.9.1
