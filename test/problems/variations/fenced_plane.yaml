# An aircraft that cannot slow below 18 m/s, inside a fence and outside a no-fly zone.
states: [north, east, course]
inputs: {speed: [18, 25], turn: [-0.4, 0.4]}
dynamics: {north: speed*cos(course), east: speed*sin(course), course: turn}
safe: [abs(north) <= 800, abs(east) <= 500, (north - 300)^2 + (east - 100)^2 >= 120^2]
timing: {period: 0.1, latency: 0.05}
contains: [{north: 0}, {north: -700, east: 440}]
