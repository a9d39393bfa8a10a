# An inverted pendulum with limited torque. The figures are those of refineCBF's pendulum.
states: [theta, omega]
inputs: {torque: [-3, 3]}
dynamics: {theta: omega, omega: sin(theta) + torque}
safe: [-1 <= theta <= 1, omega^2 <= 2]
