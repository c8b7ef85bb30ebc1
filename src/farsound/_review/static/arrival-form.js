// Typing a phase, and adding an arrival.

import { dated, h, iso, label, select } from "./dom.js";
import { arrivalLink, edit, go, session, showDialog } from "./session.js";

/** Any name may be typed; those that the models know are offered. */
export function phaseInput(abilities, value, name, rename) {
  if (!document.getElementById("phases")) {
    const names = [...Object.keys(abilities.phases), "Pn", "Sn", "N"];
    document.body.append(
      h(
        "datalist",
        { id: "phases" },
        names.map((value) => h("option", { value })),
      ),
    );
  }
  const onchange =
    rename &&
    (async () => {
      const phase = input.value.trim();
      if (!phase || !(await rename(phase))) input.value = value;
    });
  const input = h("input.phase", {
    value,
    list: "phases",
    "aria-label": name,
    spellcheck: false,
    onchange,
  });
  return input;
}

export function addArrival({ abilities, event, revision, station, time, phase = "" }) {
  const codes = session.summary.stations.toSorted((a, b) => b.in_run - a.in_run).map((s) => s.code);
  const inputs = {
    station: select(codes, station ?? codes[0], null, "Station"),
    time: h("input", { value: dated(iso(time), 22), size: 24, required: true }),
    phase: Object.assign(phaseInput(abilities, phase, "Phase"), { required: true }),
    azimuth: h("input", { type: "number", min: 0, max: 360, step: "any", placeholder: "none" }),
  };
  async function onsubmit(submit) {
    submit.preventDefault();
    dialog.close();
    const azimuth_deg = inputs.azimuth.value ? Number(inputs.azimuth.value) : null;
    const values = {
      station: inputs.station.value,
      time: inputs.time.value,
      phase: inputs.phase.value.trim(),
      azimuth_deg,
    };
    const entry = await edit({
      action: "add",
      ...values,
      ...(event && { event: event.id, revision }),
    });
    if (entry && !event) go(arrivalLink(entry.arrivals[0]));
  }
  const fields = [
    label("Station", inputs.station),
    label("Time, UTC", inputs.time),
    label("Phase", inputs.phase),
    label("Azimuth, °", inputs.azimuth),
  ];
  const form = h("form.fields", { onsubmit }, fields, h("button.primary", {}, "Add"));
  const dialog = showDialog(event ? `Add an arrival to event ${event.id}` : "Add an arrival", form);
  inputs[station ? "phase" : "station"].focus();
}
