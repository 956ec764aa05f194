# @package _global_
hydra:
  job:
    name: train
  callbacks:
    summary:
      _target_: tinnitus_lightning.config.sweeps.SweepSummary
  help:
    header: |
      Train a model and score it on held-out subjects.

        train.py                                  a demo on simulated EEG
        train.py model=mecrl_plus data=cohort data.root=DIR data.positive=LABEL
        train.py model=dsuda_plus data=abr data.source=DIR data.target=DIR
        train.py model=outcome_cnn data=outcome data.root=DIR
        train.py -m model=mecrl_small,tangent seed=0,1,2      a sweep
        train.py resume=RUN                       continue an unfinished run
        train.py pool=SWEEP                       join jobs of one fold each
        train.py -cp RUN -cn config seed=1        train again like RUN

      RUN is the folder that a run writes.

      model=      EEG: mecrl_plus (start here), tangent, mecrl, mecrl_small, custom
                  ABR: dsuda_plus, dsuda    therapy outcome: outcome_cnn, outcome_mlp
                  and the baselines in conf/model/
      data=       cohort, abr, outcome, pooled
                  public: sysu, torres, raeisi, acoustic_therapies
                  simulated: demo, abr_demo, outcome_demo
      split=      kfold, holdout, file, cohorts, search, windows (leaky)
      clean=      basic, none, harmonised, mecrl_paper, erds_paper
      logger=     csv, tensorboard, wandb, custom
      callbacks=  early_stopping, model_checkpoint, lr_monitor
      experiment= a paper's protocol, from conf/experiment/

      hydra.run.dir=DIR               where the run goes; by default, outputs/
      trainer.devices=2               several GPUs or CPU processes
      trainer.precision=bf16-mixed    faster training
      debug=fast                      a few steps, to see that everything works
