# A cart between two walls in a gusty wind, under a 100 Hz loop with 2 ms of delay.
states: [x, v]
inputs: {a: [-1, 1]}
disturbances: {wind: [-0.2, 0.2]}
dynamics: {x: v, v: a + wind}
safe: [-1 <= x <= 1]
timing: {period: 0.01, latency: 0.002}
