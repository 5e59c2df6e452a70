// Unpacks the arrays that packing.py packed.
"use strict";

/** Values by step and element. */
class Grid {
  constructor(whole, steps, decimals) {
    Object.assign(this, { whole, steps, decimals, scale: 10 ** decimals });
  }

  at(step, element) {
    return this.whole[element * this.steps + step] / this.scale;
  }

  text(step, element) {
    return number(this.at(step, element), this.decimals);
  }

  curve(element) {
    return Array.from({ length: this.steps }, (_, step) => this.at(step, element));
  }
}

async function inflate(base64) {
  const binary = atob(base64);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) bytes[i] = binary.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function unpack({ packed, shape: [steps, elements], decimals, unusual }) {
  const planes = await inflate(packed);
  const whole = new Float64Array(steps * elements);
  for (let i = 0, change = 0; i < whole.length; i++) {
    let zigzag = 0;
    for (let at = planes.length - whole.length + i; at >= 0; at -= whole.length) {
      zigzag = zigzag * 256 + planes[at];
    }
    if (i % steps === 0) change = 0;
    change += planes[i] & 1 ? -(zigzag + 1) / 2 : zigzag / 2;
    whole[i] = change + (i < steps ? 0 : whole[i - steps]);
  }
  for (const [i, value] of unusual) whole[i] = value;
  return new Grid(whole, steps, decimals);
}

/** Put a Grid in the place of each packed array of DATA. */
function unpackData() {
  const groups = [
    ...Object.values(DATA.days).flatMap((day) => [day.series, day.schedules.series]),
    ...Object.values(DATA.charts).map((chart) => chart.ranges),
  ];
  return Promise.all(
    groups.flatMap((group) =>
      Object.keys(group).map(async (name) => (group[name] = await unpack(group[name]))),
    ),
  );
}
