# A barrier has a pole at x = 1, which the robot could reach within a period and a latency.
states: [x]
inputs: {u: [-1, 1]}
dynamics: {x: u}
safe: [x <= 0.9]
timing: {period: 0.2, latency: 0.1}
barriers: [{b: 4 - 1/(1 - x), gains: [1]}, {b: 0.8 - x, gains: [1]}]
