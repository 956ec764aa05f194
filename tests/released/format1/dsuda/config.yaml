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
  _target_: tinnitus_lightning.methods.dsuda.Dsuda
  name: dsuda
  disentangle: true
  adapt_domain: true
  adapt_side: true
  hidden: 8
  embedding: 4
  batch_size: 64
  steps: 25
  val_steps: 4
  warmup_epochs: 4
  epochs: 1
  autoencoder_steps: 10
  discriminator_steps: 1
  autoencoder_lr: 0.001
  discriminator_lr: 0.001
  alpha: 1.0
  beta: 1.0e-06
  eta: 1.0
  coral: 0.0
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
  encoding: null
  exclude: []
  caveats: []
  source: source
  target: target
  table: null
  level: null
  level_column: level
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
