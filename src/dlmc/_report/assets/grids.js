// Unpacks the arrays that packing.py packed.
"use strict";

/** Values by step and element. */
class Grid {
  constructor(whole, [steps, elements], decimals) {
    Object.assign(this, { whole, steps, elements, decimals, scale: 10 ** decimals });
  }

  at(step, element) {
    return this.whole[step * this.elements + element] / this.scale;
  }

  text(step, element) {
    return number(this.at(step, element), this.decimals);
  }

  curve(element) {
    return Array.from({ length: this.steps }, (_, step) => this.at(step, element));
  }
}

async function unpack({ packed, width, shape, decimals }) {
  const binary = atob(packed);
  const compressed = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) compressed[i] = binary.charCodeAt(i);
  const stream = new Response(compressed).body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());

  const count = planes.length / width;
  const bytes = new Uint8Array(planes.length);
  for (let rank = 0; rank < width; rank++) {
    for (let i = 0, byte = 0; i < count; i++) {
      bytes[i * width + rank] = byte ^= planes[rank * count + i];
    }
  }
  return new Grid(new (width === 4 ? Float32Array : Float64Array)(bytes.buffer), shape, decimals);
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
