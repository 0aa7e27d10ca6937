# `blue` with a fourth node, and with three times the bandwidth between `app` and `db`. Give it to `./run apply`.
id: blue
nodes:
  - {id: web, cpu: 20}
  - {id: app, cpu: 30}
  - {id: db, cpu: 20}
  - {id: cache, cpu: 10, ip: 10.0.0.4}
links:
  - {source: web, target: app, bw: 20}
  - {source: app, target: db, bw: 30}
  - {source: app, target: cache, bw: 5}
