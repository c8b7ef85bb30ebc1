// The OpenAPI document as a page, on which each GET can be tried.

import { badge, fill, h, table } from "./dom.js";
import { get, queryText } from "./session.js";

const MOST_SHOWN_LETTERS = 6000;
const { info, paths, components } = await get("/api/v1/openapi.json");
const resolved = (schema) =>
  schema.$ref ? components.schemas[schema.$ref.split("/").pop()] : schema;

function kindOf(schema) {
  if (schema.anyOf)
    return schema.anyOf
      .filter((part) => part.type !== "null")
      .map(kindOf)
      .join(" or ");
  if (schema.enum || schema.const)
    return (schema.enum ?? [schema.const]).filter(Boolean).join(" | ");
  return schema.type === "array"
    ? `list of ${kindOf(schema.items)}`
    : (schema.format ?? schema.type);
}

const described = (name, schema, required) => [
  h("code", {}, name),
  h("span.wrap", {}, kindOf(schema)),
  required ? "required" : String(schema.default ?? ""),
  h("span.wrap", {}, schema.description),
];
const HEADINGS = ["Name", "Kind", "Default", "Meaning"];

function tryOut(path, parameters = []) {
  const inputs = parameters.map(({ name, required }) =>
    h("input", { "aria-label": name, required, size: 14 }),
  );
  const output = h("pre", { hidden: true });
  async function onsubmit(submit) {
    submit.preventDefault();
    const { id, ...values } = Object.fromEntries(
      parameters.map(({ name }, i) => [name, inputs[i].value]),
    );
    const url = path.replace("{id}", encodeURIComponent(id)) + queryText(values);
    const answer = await fetch(url);
    const isJson = answer.headers.get("Content-Type").includes("json");
    const text = isJson ? JSON.stringify(await answer.json(), null, 2) : await answer.text();
    Object.assign(output, {
      hidden: false,
      textContent: `GET ${url}\n${answer.status}\n\n${text.slice(0, MOST_SHOWN_LETTERS)}`,
    });
  }
  const rows = parameters.map(({ name, schema, required }, i) => ({
    cells: [...described(name, schema, required), inputs[i]],
  }));
  return h(
    "form",
    { onsubmit },
    rows.length > 0 && table([...HEADINGS, "Value"], rows),
    h("p", {}, h("button", {}, "Try it")),
    output,
  );
}

function bodies({ content }) {
  return content["application/json"].schema.oneOf
    .map(resolved)
    .map(({ description, properties, required }) => {
      const rows = Object.entries(properties).map(([name, schema]) => ({
        cells: described(name, schema, required.includes(name)),
      }));
      return h(
        "details",
        {},
        h("summary", {}, h("code", {}, kindOf(properties.action)), ` ${description}`),
        table(HEADINGS, rows),
      );
    });
}

const routes = Object.entries(paths).flatMap(([path, methods]) =>
  Object.entries(methods).map(([method, { description, parameters, requestBody }]) =>
    h(
      "section.card.pad",
      {},
      h("h2", {}, badge(method.toUpperCase()), " ", h("code", {}, path)),
      h("p", {}, description.replaceAll("`", "")),
      requestBody ? bodies(requestBody) : tryOut(path, parameters),
    ),
  ),
);
fill(
  document.getElementById("routes"),
  h("h1", {}, "JSON API"),
  h("p", {}, info.description),
  routes,
);
