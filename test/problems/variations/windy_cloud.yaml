# A multirotor in gusts, among points.
states: [x, y, z, vx, vy, vz]
inputs: {ax: [-3, 3], ay: [-3, 3], az: [-3, 3]}
disturbances: {wx: [-0.3, 0.3], wy: [-0.3, 0.3]}
points: [ox, oy, oz]
dynamics: {x: vx, y: vy, z: vz, vx: ax + wx, vy: ay + wy, vz: az}
safe: [(x - ox)^2 + (y - oy)^2 + (z - oz)^2 >= 0.7^2]
timing: {period: 0.01, latency: 0.005}
contains: [{vx: 0}, {vx: 1.5, ox: 4}, {vx: 0.5, oy: 1.5}]
