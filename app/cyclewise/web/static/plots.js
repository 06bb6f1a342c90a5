// Draws every figure that the server has put into the page.
function drawPlots() {
  for (const holder of document.querySelectorAll(".plot[data-figure]")) {
    const { data, layout } = JSON.parse(holder.dataset.figure);
    const isNew = !holder.data;
    holder.removeAttribute("data-figure");
    Plotly.react(holder, data, layout, {
      responsive: true,
      displaylogo: false,
      modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    });
    if (isNew) {
      holder.on("plotly_click", ({ points }) => {
        const link = points[0].data.meta?.link;
        if (link) location.assign(document.body.dataset.root + link.slice(1));
      });
    }
  }
}

// A plot that was folded away has not had its width.
document.addEventListener("toggle", ({ target }) => target.open && target.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.Plots.resize(plot)), true);

drawPlots();
document.addEventListener("refreshed", drawPlots);
