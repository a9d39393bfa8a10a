# Following a car whose speed is known to within 2 m/s, in km/h, with a speed limit and no reverse.
states: [distance, kph]
inputs: {pedal: [-4, 2]}
disturbances: {lead: [18, 22]}
dynamics: {distance: lead - kph/3.6, kph: 3.6*pedal - 0.0001*kph^2}
safe: [distance >= 5 + 0.3*kph, 0 <= kph <= 150]
timing: {period: 0.05, latency: 0.02}
contains: [{distance: 35, kph: 70}, {distance: 120, kph: 140}, {distance: 9000, kph: 1}]
