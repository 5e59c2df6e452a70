// Starts the report of a result or a comparison.
"use strict";

unpackData().then(() => {
  connectControls();
  select(selection);
});
