(async () => {
  const packed = document.getElementById("plotly");
  if (packed) {
    const text = atob(packed.textContent);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = text.charCodeAt(i);
    const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    const script = document.createElement("script");
    script.textContent = await new Response(unpacked).text();
    document.head.append(script);
  } else if (!window.Plotly) {
    document.getElementById("no-charts").hidden = false;
    return;
  }

  const style = getComputedStyle(document.body);
  const colour = (name) => style.getPropertyValue(name).trim();
  const axis = { gridcolor: colour("--grid"), zeroline: false, automargin: true };
  const layout = {
    font: { family: style.fontFamily, size: 12, color: colour("--muted") },
    hoverlabel: { bgcolor: colour("--card"), bordercolor: colour("--line"), font: { color: colour("--ink") } },
    margin: { l: 8, r: 8, t: 6, b: 8 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    hoverdistance: 8,
    // On a touch screen, a drag must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: { ...axis, spikethickness: -2, spikecolor: colour("--muted"), title: { standoff: 6, font: { size: 12 } } },
    yaxis: { ...axis, ticklabelstandoff: 4 },
  };
  const config = { responsive: true, displayModeBar: false, doubleClick: "reset+autosize" };
  const figures = JSON.parse(document.getElementById("figures").textContent);
  for (const chart of document.querySelectorAll(".chart")) {
    const figure = figures[chart.id];
    const reach = chart.classList.contains("tall") ? {} : { hoverdistance: 60 };
    await Plotly.newPlot(chart, figure.data, { ...figure.layout, ...reach, template: { layout } }, config);
  }
  document.body.dataset.drawn = "";
})();
