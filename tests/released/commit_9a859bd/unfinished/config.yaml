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
  bands:
    theta:
    - 4
    - 7.5
    gamma:
    - 30.5
    - 44
  _target_: tinnitus_lightning.methods.mecrl_plus.MecrlPlus
  name: mecrl_plus
  input:
    sfreq: 128
    seconds: 2
  shrinkage: 0.001
  c: 0.1
  networks:
    members: 2
    n_filters: 2
    hidden: 4
    dropout: 0.5
  lagged:
    band:
    - 1
    - 44
    lags: 2
    delay: 2
    components: 32
  train:
    batch_size: 16
    epochs: 3
    steps: 5
    val_steps: 4
    patience: null
    lr: 0.005
    weight_decay: 0.01
    decoupled: true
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
  sheet: null
  encoding: null
  exclude: []
  caveats: []
  adjust: null
  subgroups: []
  prevalence: null
  sfreq: null
  channels: null
  key: null
  cap: null
  rename: null
  scale: 1.0
  drop_dead: true
  sites: null
  max_missing: 0.2
  jobs: null
  visits:
    pre: pre
    post: post
  root: eeg
  table: clinic.csv
  label: null
  task: null
  entities: null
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
