// Draws each figure from the JSON after it. Figures with layout.meta.clock zoom together in time.
(async () => {
  const axis = { gridcolor: "#ececec", linecolor: "#999", zeroline: false, automargin: true };
  const template = {
    layout: {
      font: { family: "system-ui, sans-serif", size: 13, color: "#333" },
      colorway: document.body.dataset.palette.split(" "),
      hoverlabel: { namelength: -1 },
      xaxis: axis,
      yaxis: axis,
    },
  };
  const config = {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    modeBarButtonsToRemove: ["select2d", "lasso2d"],
    toImageButtonOptions: { format: "svg" },
  };
  const clocks = [];
  const follow = (leader) => {
    const range = leader.layout.xaxis.range;
    for (const plot of clocks) {
      if (String(plot.layout.xaxis.range) !== String(range)) Plotly.update(plot, {}, { "xaxis.range": [...range] });
    }
  };
  for (const plot of document.querySelectorAll(".figure")) {
    const { data, layout = {} } = JSON.parse(plot.nextElementSibling.textContent);
    plot.style.height = `${layout.height ?? 450}px`;
    await new Promise((resume) => setTimeout(resume)); // lets the text show first
    await Plotly.newPlot(plot, data, { template, ...layout }, config);
    if (layout.meta?.clock) {
      clocks.push(plot);
      plot.on("plotly_relayout", () => follow(plot));
    }
  }
  document.body.dataset.drawn = "true";
})();
