// Turns the CSV of `hypec run --series` into a web page of charts.

/** More charts than this are slow to draw, and nobody scrolls through them. */
const MAX_CHARTS = 24;

export interface Chart {
  name: string;
  mean: number[];
  low: number[];
  high: number[];
}

export interface Plot {
  caption: string;
  time: number[];
  charts: Chart[];
  /** How many variables the model has, drawn or not. */
  variables: number;
}

export function readSeries(csv: string): Omit<Plot, "caption"> {
  // No name in a model holds a comma, so no field is quoted.
  const [header, ...rows] = csv.trim().split(/\r?\n/).map((line) => line.split(","));
  const column = (name: string): number[] => {
    const at = header.indexOf(name);
    return rows.map((row) => parseFloat(row[at]));
  };
  const names = header.filter((name) => name.endsWith(".mean")).map((name) => name.slice(0, -".mean".length));
  const charts = names.slice(0, MAX_CHARTS).map((name) => ({
    name,
    mean: column(`${name}.mean`),
    low: column(`${name}.q05`),
    high: column(`${name}.q95`),
  }));
  return { time: column("time"), charts, variables: names.length };
}

/** `assets` is the address of the folder with webview.js, and `origin` allows it in a content security policy. */
export function page(plot: Plot, assets: string, origin: string): string {
  return `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src ${origin}; style-src ${origin}">
<link rel="stylesheet" href="${assets}/webview.css">
</head>
<body>
<script id="plot" type="application/json">${JSON.stringify(plot).replaceAll("<", "\\u003c")}</script>
<script src="${assets}/webview.js"></script>
</body>
</html>`;
}
