"""The robot arm of Hérin et al. (2023), from 2000 runs. The first angle cannot change its reach."""

import pme

arm = pme.problems.robot_arm()
X, y = arm.sample(2000, rng=0)
print(pme.from_data(X, y, names=arm.names))
