# A union of ellipses around three fixed points, which lets the cart travel along its rail.
states: [x, v]
inputs: {a: [-1, 1]}
dynamics: {x: v, v: a}
safe: [-3 <= x <= 3, -1 <= v <= 1]
synthesis: {method: compact, fixed_points: [{x: -1.5}, {x: 0}, {x: 1.5}], enlarge: false}
