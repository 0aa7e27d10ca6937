nodes:
  - {id: Zürich, cpu: 80, x: 8.5, y: 47.4}
  - {id: Genève, cpu: 60.5, x: 6.1, y: 46.2}
  - {id: Basel, cpu: 70, x: 7.6, y: 47.6}
links:
  - {source: Zürich, target: Genève, bw: 1250}
  - {source: Genève, target: Basel, bw: 40.5}
  - {source: Basel, target: Zürich, bw: 100}
