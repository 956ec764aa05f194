# @package _global_
defaults:
  - base/abr
  - override /model: dsuda
  - override /split: target
  - _self_

data:
  _target_: tinnitus_lightning.data.simulate.abr.SimulatedAbr
  name: abr_demo
  simulation:
    effect: 0.45 # the log of wave I's amplitude ratio between the classes
    latency: 0.0 # ms by which wave V is later in tinnitus; wave III is later by half of it, and wave I not at all
    gains: 0.0 # the SD of the log of each person's gain
    filters: false # causal amplifiers: 30-3000 Hz at the source, and 100-1500 Hz with a gain of 0.6 at the target
    prevalence: 0.5 # the target's share of patients
    shift: 1.0 # how far the target clinic differs; 0 takes away its delay and its baseline hump
    seed: 0
