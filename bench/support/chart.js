import { byHand, ours } from './contenders.js';
import { format } from './report.js';

const [width, labelWidth, figureWidth, rowHeight] = [900, 225, 112, 22];

const text = (x, y, content, attributes = '') =>
  `<text x="${x}" y="${y}"${attributes && ` ${attributes}`}>${content}</text>`;

function bars({ title, rates }, names, left, top, panelWidth) {
  const most = Math.max(...Object.values(rates));
  const rows = names.flatMap((name, index) => {
    const y = top + (index + 1) * rowHeight;
    const length = Math.round(((panelWidth - figureWidth) * rates[name]) / most);
    const colour = name.startsWith(ours) ? '#e8590c' : '#adb5bd';
    const ratio =
      byHand in rates && name !== byHand
        ? ` <tspan fill="#6c757d">${(rates[name] / rates[byHand]).toFixed(1)}×</tspan>`
        : '';
    return [
      `<rect x="${left}" y="${y - 13}" width="${length}" height="16" rx="2" fill="${colour}"/>`,
      text(left + length + 6, y, format(rates[name]) + ratio),
    ];
  });
  return [text(left, top, title), ...rows];
}

/** An SVG of bar charts. Panels with one `heading`, which names their load, stand side by side. */
export function chart(panels) {
  let y = 26;
  const parts = [text(16, y, `Calls per second, and the ratio to ${byHand}`, 'fill="#6c757d"')];
  for (const heading of new Set(panels.map((panel) => panel.heading))) {
    const group = panels.filter((panel) => panel.heading === heading);
    const { rates } = group[0];
    const names = Object.keys(rates).sort((a, b) => rates[b] - rates[a]);
    const panelWidth = Math.floor((width - labelWidth) / group.length);
    parts.push(text(16, (y += 1.5 * rowHeight), heading, 'font-size="15" font-weight="600"'));
    y += rowHeight + 2;
    for (const [index, panel] of group.entries())
      parts.push(...bars(panel, names, labelWidth + index * panelWidth, y, panelWidth));
    for (const name of names)
      parts.push(text(labelWidth - 8, (y += rowHeight), name, 'text-anchor="end"'));
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${y + 18}" font-family="system-ui, sans-serif" font-size="13" fill="#212529">`,
    '<rect width="100%" height="100%" rx="6" fill="#fff"/>',
    ...parts,
    '</svg>\n',
  ].join('\n');
}
