# Hz, from the MECRL paper
delta: [2, 3.5]
theta: [4, 7.5]
alpha1: [8, 10]
alpha2: [10, 12]
beta1: [13, 18]
beta2: [18.5, 21]
beta3: [21.5, 30]
gamma: [30.5, 44]
