title: A stored grid
map:
  grid: [4, 5]
  dissolve: false
  join: []
  blank: {}
  columns: {}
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
sampler:
  particles: 20
  runs: 2
  seed: 1
  space: graph
  schedule: any_valid
  mcmc_accepts: auto
  mcmc_effort: 1.0
  tempering: true
  cycle_moves: auto
  cut_rule: uniform
  cut_alpha: 100.0
  phi_exponent: 1.0
  k: auto
  look_ahead: true
  trees_per_move: 20
  resample: true
  weights: optimal
  unbiased_z: false
  max_tries: 1000000
  until: {ess: 10.0, cpu_hours: 24.0}
chain: {draws: 20, thin: 5, warmup: 20}
analysis:
  reference_plans: {}
  elections: {}
  groups: {}
  splits: [x]
  totals: []
  labels: {}
  keep: []
