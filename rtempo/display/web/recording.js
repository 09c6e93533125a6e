// The part of the set-up panel that records the show and saves a report.

import { $, sentence, setText } from "./forms.js";

export class Recording {
  #refusal = "";

  constructor(connection) {
    $("report").addEventListener("click", async () => {
      $("report").disabled = true;
      setText($("reported"), "Saving…");
      const { error, note } = await connection.setUp("report");
      $("report").disabled = false;
      $("reported").className = error ? "error" : "good";
      setText($("reported"), error ? sentence(error) : note);
    });
    $("record").addEventListener("click", async () => {
      const { error } = await connection.setUp("record", { on: $("record").getAttribute("aria-pressed") !== "true" });
      this.#refusal = error ?? "";
    });
  }

  show({ on, folder, problem }) {
    $("record").setAttribute("aria-pressed", on);
    setText($("record-folder"), on ? `Recording in ${folder}` : problem ? "" : `Recordings go to ${folder}`);
    const trouble = this.#refusal || problem;
    setText($("record-problem"), trouble ? sentence(trouble) : "");
  }
}
