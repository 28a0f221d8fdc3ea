map:
  grid: [4, 5]
  join: []
  add_edges:
  - ['1', '7']
  remove_edges: []
  keep: []
  drop: []
  connect_islands: false
  merge: []
population: {column: pop, tolerance: 0.2}
districts: 3
seats: 5
sizes: {min: 1, max: 2}
hierarchy: [y]
rho: 1.0
constraints:
- {type: cut_edges, strength: 0.2}
- {type: splits, strength: 0.0, max: 5.0, by: x}
parts: []
sampler: {particles: 20, runs: 2, seed: 1, space: graph, schedule: any_valid, mcmc_accepts: auto, cut_rule: uniform,
  cut_alpha: 100.0, phi_exponent: 1.0, k: auto, look_ahead: true, trees_per_move: 20, weights: optimal,
  unbiased_z: false, max_tries: 1000000}
chain: {draws: 20, thin: 5, warmup: 20}
analysis:
  reference_plans: {}
  elections: {}
  groups: {}
  splits: [x]
