// Charts over time, in the console's colours.

import { el, notify } from "./page.js";

let plotly;

/** Plotly is several megabytes, so a phone that never shows a chart never loads it. Undefined if that fails. */
export function loadPlotly() {
  return (plotly ??= new Promise((resolve) => {
    const script = el("script", { src: "console/plotly.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      notify("The charts could not be loaded.");
      resolve((plotly = undefined));
    };
    document.head.append(script);
  }));
}

/** Fills an element. Plotly shows a date as it is written, whatever the browser's time zone. */
export function drawChart(Plotly, element, traces, { xaxis, yaxis, ...layout } = {}) {
  const axis = { gridcolor: "#1f2a3a", zeroline: false, fixedrange: true };
  const showlegend = traces.length > 1;
  return Plotly.react(element, traces, {
    width: element.clientWidth,
    height: element.clientHeight,
    margin: { l: 48, r: 14, t: 6, b: showlegend ? 56 : 24 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#93a1b5" },
    xaxis: { ...axis, type: "date", ticklen: 5, ticks: "outside", tickcolor: "transparent", ...xaxis },
    yaxis: { ...axis, rangemode: "tozero", ticksuffix: " ", ...yaxis },
    hovermode: "x unified",
    hoverlabel: { bgcolor: "#1c2634" },
    showlegend,
    legend: { orientation: "h", x: 0, y: -0.2 },
    ...layout,
  }, { displayModeBar: false, showTips: false });
}
