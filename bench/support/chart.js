import { format } from './report.js';

const [width, labelWidth, barWidth, rowHeight] = [760, 210, 470, 24];

/** An SVG of bar charts, one under the other. Each panel is a title and its values by name. */
export function chart(panels) {
  const parts = [];
  let y = 8;
  for (const [title, values] of panels) {
    parts.push(`<text x="16" y="${(y += rowHeight)}" font-weight="600">${title}</text>`);
    const most = Math.max(...Object.values(values));
    for (const [name, value] of Object.entries(values).sort(([, a], [, b]) => b - a)) {
      const length = Math.round((barWidth * value) / most);
      const colour = name.startsWith('amqp-remoting') ? '#e8590c' : '#adb5bd';
      y += rowHeight;
      parts.push(
        `<text x="${labelWidth - 8}" y="${y}" text-anchor="end">${name}</text>`,
        `<rect x="${labelWidth}" y="${y - 13}" width="${length}" height="17" rx="2" fill="${colour}"/>`,
        `<text x="${labelWidth + length + 6}" y="${y}">${format(value)}</text>`,
      );
    }
    y += rowHeight / 2;
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${y + 8}" font-family="system-ui, sans-serif" font-size="13" fill="#212529">`,
    '<rect width="100%" height="100%" rx="6" fill="#fff"/>',
    ...parts,
    '</svg>\n',
  ].join('\n');
}
