# Every step, in the order in which it runs. null or false skips it.
highpass: null # Hz
lowpass: null # Hz; dropped at or above the Nyquist rate
order: 4 # of each Butterworth edge, which runs forwards and backwards
notch: null # Hz of the mains
bad_channels: null # interpolate flat channels, and lone ones so many robust SDs louder than the rest
asr: null # cutoff of artefact subspace reconstruction, in SDs; 20 is usual
ica: false # extended Infomax, with components judged by ICLabel
ica_solver: picard # or infomax, which is slower
ica_remove: [eye blink, muscle artifact, heart beat, line noise, channel noise] # ICLabel's classes
ica_threshold: 0.8 # ICLabel's probability from which a component goes
ica_frontal: 0.5 # a blink is also what correlates so with the two most frontal channels; null leaves it to ICLabel
reference: null # average, or a list of channels; null keeps the recording's own
gain: null # microvolts to which each recording's median channel is scaled
reject: null # microvolts from peak to peak above which a window or trial is dropped
seed: 0 # of ICA
