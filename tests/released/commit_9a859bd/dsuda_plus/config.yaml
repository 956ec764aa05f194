format: 1
seed: 0
resume: null
pool: null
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
  max_time: null
  timeout_minutes: 30
  workers: 0
  jobs: auto
importance:
  enabled: true
  windows: 12
  subjects: 30
  channels: 64
select:
  method: null
  top: 10
  end: highest
  run: null
  band: null
model:
  _target_: tinnitus_lightning.methods.dsuda_plus.DsudaPlus
  name: dsuda_plus
  input:
    _target_: tinnitus_lightning.data.study.WholeTraces
    sfreq: 20000
    seconds: 0.012
  adapt: true
  low_pass: 2000
  reach: 0.6
  noise: 0.1
  l2: 0.08
  share: null
  lean: 0.5
  train:
    batch_size: 128
    epochs: 2
    steps: 10
    val_steps: 2
    patience: null
    lr: 0.01
    weight_decay: 0.0
    decoupled: false
    restarts: 0
clean:
  highpass: 0.5
  lowpass: 80
  order: 4
  notch: 50
  bad_channels: null
  asr: null
  ica: false
  ica_solver: picard
  ica_remove:
  - eye blink
  - muscle artifact
  - heart beat
  - line noise
  - channel noise
  ica_threshold: 0.8
  ica_frontal: 0.5
  reference: null
  gain: null
  reject: null
  seed: 0
split:
  seed: 0
  val: 0.15
  only: null
  _target_: tinnitus_lightning.data.splits.TargetClinic
  name: target
  repeats: 1
logger:
  name: csv
data:
  cache: cache
  positive: null
  negative: null
  columns: null
  sheet: null
  encoding: null
  exclude: []
  caveats: []
  adjust: null
  subgroups: []
  prevalence: null
  source: source
  target: target
  table: null
  level: null
  level_column: level
  frequency: null
  channel: null
  label_unit: subject
  sfreq: null
  step: 20
  _target_: tinnitus_lightning.data.sources.abr.Abr
  name: abr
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
