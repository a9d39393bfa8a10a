# A point mass in a wind, with two discs.
states: [x, y, vx, vy]
inputs: {ax: [-7, 7], ay: [-7, 7]}
disturbances: {wx: [-0.7, 0.7], wy: [-0.7, 0.7]}
dynamics: {x: vx, y: vy, vx: ax + wx, vy: ay + wy}
safe: [(x - 5)^2 + (y - 2)^2 >= 2^2, (x - 12)^2 + (y + 3)^2 >= 1]
timing: {period: 0.02, latency: 0.005}
contains: [{x: 0, y: 4}, {x: 5, y: 4.8, vx: 1}, {x: -5, y: 2, vx: 4}, {x: 1000}]
