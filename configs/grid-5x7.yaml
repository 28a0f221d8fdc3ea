# The paper's multi-member validation map: 420,993 plans of 3 districts with 2, 2 and 3 seats.
map:
  file: ../data/grid-5x7/units.csv
  edges: ../data/grid-5x7/edges.csv
  id: id
population:
  column: pop
  tolerance: 0
districts: 3
seats: 7
sizes: {min: 2, max: 3}
sampler:
  seed: 1
  schedule: district_only
