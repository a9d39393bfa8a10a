# A position servo of second order, whose command cannot go below zero.
states: [x, v]
inputs: {x_cmd: [0, 1.2]}
dynamics: {x: v, v: 36*(x_cmd - x) - 10*v}
safe: [0.05 <= x <= 0.8]
timing: {period: 0.01, latency: 0.005}
contains: [{x: 0.2}]
