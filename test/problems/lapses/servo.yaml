# The input is the position that a servo is told to go to, so zero is no stop.
states: [angle]
inputs: {target: [-2, 2]}
dynamics: {angle: 5*(target - angle)}
safe: [0.5 <= angle <= 1.5]
timing: {period: 0.05, latency: 0.02}
contains: [{angle: 1}]
