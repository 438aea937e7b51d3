/** Joins the workers' Prometheus texts. A `worker` label keeps each counter apart, so that a restart shows as a reset. */
export function mergeMetrics(texts: ReadonlyMap<number, string>): string {
  const families = new Map<string, string[]>();
  for (const [worker, text] of texts) {
    for (const block of text.split(/^(?=# HELP )/m)) {
      const [help, type, ...samples] = block.trimEnd().split('\n');
      if (!help || !type) continue;
      const lines = families.get(help) ?? [help, type];
      families.set(help, lines);
      for (const sample of samples)
        lines.push(sample.replace(/[{ ]/, (next) => `{worker="${worker}"${next === '{' ? ',' : '} '}`));
    }
  }
  return `${[...families.values()].flat().join('\n')}\n`;
}
