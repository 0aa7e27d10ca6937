// The headline figures.

import { energy, percent, share, whole } from "../format.js";

export function drawFigures({ status }) {
  const { totals, nodes } = status;
  const decided = totals.accepted + totals.rejected;
  const saved = totals.all_on_joules - totals.joules;
  const awake = nodes.filter((host) => host.state === "awake").length;
  const booting = nodes.filter((host) => host.state === "booting").length;
  const acceptance = decided ? percent(totals.accepted / decided) : "–";
  const figures = [
    ["watts", "Modelled power", `${whole(status.watts)} W`, `of ${whole(status.all_on_watts)} all on`],
    ["saved", "Modelled energy saved", percent(share(saved, totals.all_on_joules)), energy(saved)],
    ["awake", "Hosts awake", whole(awake), `of ${whole(nodes.length)}${booting ? `, ${booting} booting` : ""}`],
    ["acceptance", "Accepted", acceptance, `${totals.accepted} of ${decided}`],
    ["revenue", "Revenue to cost", totals.cost ? (totals.revenue / totals.cost).toFixed(2) : "–", ""],
  ];
  const drawn = d3.select("#figures").selectAll("div").data(figures).join(create);
  drawn.select("strong").text(([, , value]) => value);
  drawn.select("span").text(([, , , note]) => note);
}

function create(enter) {
  const figure = enter.append("div").attr("id", ([id]) => id);
  figure.append("dt").text(([, label]) => label);
  const reading = figure.append("dd");
  reading.append("strong");
  reading.append("span");
  return figure;
}
