# The paper's single-member validation map: 158,753,814 plans of 7 districts with 7 squares each.
map:
  file: ../data/grid-7x7/units.csv
  edges: ../data/grid-7x7/edges.csv
  id: id
population:
  column: pop
  tolerance: 0
districts: 7
sampler:
  seed: 1
