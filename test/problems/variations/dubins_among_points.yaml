# A vehicle that cannot stop, with its heading measured from north, among points.
states: [x, y, bearing]
inputs: {rate: [-1, 2]}
points: [px, py]
dynamics: {x: 1.5*sin(bearing), y: 1.5*cos(bearing), bearing: rate}
safe: [(x - px)^2 + (y - py)^2 >= 0.3^2]
timing: {period: 0.05, latency: 0.01}
contains: [{x: 0}, {py: 2}]
