# Two nodes at opposite ends of Abilene. Their link books a backup beside its path.
id: gold
protect: true
nodes:
  - {id: west, cpu: 10, host: Seattle}
  - {id: east, cpu: 10, host: New York}
links:
  - {source: west, target: east, bw: 5}
