// Starts the page: each view redraws from the state, and the feed keeps the state current.

import { follow } from "./feed.js";
import { drawMap } from "./map/map.js";
import { drawChart } from "./panels/chart.js";
import { drawComposer, loadAlgorithms } from "./panels/composer.js";
import { drawConnection } from "./panels/connection.js";
import { drawFaults } from "./panels/faults.js";
import { drawFigures } from "./panels/figures.js";
import { drawInspector } from "./panels/inspector.js";
import { drawLog } from "./panels/log.js";
import { drawNetworks } from "./panels/networks.js";
import "./panels/packets.js";
import { state, watch } from "./state.js";

const VIEWS = [drawFigures, drawMap, drawFaults, drawComposer, drawNetworks, drawInspector, drawChart, drawLog];

watch(() => {
  drawConnection(state);
  if (state.status) VIEWS.forEach((draw) => draw(state));
});
follow(loadAlgorithms);
