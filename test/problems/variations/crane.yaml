# A trolley with a hanging load, on a long rail.
states: [s, speed, swing, rate]
inputs: {pull: [-1.5, 1.5]}
dynamics: {s: speed, speed: pull, swing: rate, rate: -(9.81*sin(swing) + pull*cos(swing))/4}
safe: [0 <= s + 4*sin(swing) <= 40, abs(speed) <= 2, abs(swing) <= 0.15]
timing: {period: 0.05, latency: 0.02}
contains: [{s: 20}, {s: 1.5}, {s: 38.5}, {s: 10, speed: 1.2}]
