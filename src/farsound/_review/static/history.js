// Who did what, and when.

import { badge, button, dated, h, note, scroller, sentence, table } from "./dom.js";
import { arrivalLink, edit, eventLink, get, go } from "./session.js";

const PAGE_ROWS = 200;
const summaryOf = (entry) =>
  entry.action === "comment" ? h("q", {}, entry.summary) : sentence(entry.summary);

export const historyList = (entries) =>
  h(
    "ul.history",
    {},
    entries.map((entry) =>
      h(
        entry.undone ? "li.undone" : "li",
        {},
        summaryOf(entry),
        " ",
        h("span.muted.signed", {}, `${entry.analyst}, ${dated(entry.time, 16)}`),
      ),
    ),
  );

export async function historyView({ query }) {
  const { reviews, total, offset } = await get("/api/v1/reviews", {
    offset: query.offset,
    limit: PAGE_ROWS,
  });
  const rows = reviews.map((entry) => ({
    cells: [
      entry.id,
      dated(entry.time, 19),
      entry.analyst,
      h("span.wrap", {}, summaryOf(entry)),
      [
        entry.events.map((id) => [h("a", { href: eventLink(id) }, `event ${id}`), " "]),
        entry.arrivals.map((id) => [h("a", { href: arrivalLink(id) }, "arrival"), " "]),
      ],
      entry.undone
        ? badge("undone")
        : !entry.undoes &&
          button("Undo", () => edit({ action: "undo", entry: entry.id }), { kind: "quiet" }),
    ],
    className: entry.undone ? "faint" : "",
  }));
  const list = total
    ? table(["Entry>", "Time, UTC", "Analyst", "Edit", "Open", ""], rows)
    : note("Nothing is edited yet. Every edit is listed here, and none is ever erased.");
  const turn = (text, to) =>
    button(text, () => go(`#/history?offset=${Math.max(to, 0)}`), {
      disabled: to <= -PAGE_ROWS || to >= total,
    });
  const pages =
    total > PAGE_ROWS &&
    h("div.bar.foot", {}, turn("Later", offset - PAGE_ROWS), turn("Earlier", offset + PAGE_ROWS));
  return { node: h("div.view", {}, h("section.card.stack", {}, scroller("history", list), pages)) };
}
