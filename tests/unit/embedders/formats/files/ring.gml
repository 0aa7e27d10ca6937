Creator "a test"
graph [
  label "Ring [small]"
  node [ id 0 label "Z&#252;rich" cpu 80 Longitude 8.5 Latitude 47.4 ]
  node [ id 1 label "Genève" cpu 60.5 Longitude 6.1 Latitude 46.2 ]
  node [ id 2 label "Basel" cpu 70 Longitude 7.6 Latitude 47.6 ]
  edge [ source 0 target 1 LinkSpeedRaw 1000000000.0 ]
  edge [ source 1 target 0 LinkSpeedRaw 250000000.0 ]
  edge [ source 1 target 2 LinkSpeedRaw 40500000.0 ]
  edge [ source 2 target 0 LinkSpeedRaw 100000000.0 ]
  edge [ source 2 target 2 ]
]
