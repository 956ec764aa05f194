name: tensorboard # event files in a folder for each fold and phase: tensorboard --logdir RUN
