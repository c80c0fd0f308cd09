import type { JsonSchema } from "../../protocol/messages.ts";
import { $, h, setBadge, setLogs, setText } from "./dom.ts";
import type { Run } from "./run.ts";
import { metricText, readableJson, valueView } from "./values.ts";

/** The Output card. It adds chunks to what is there, so that a player that has begun is not disturbed. */
export class RunView {
  #run: Run | undefined;
  #stream: HTMLElement | undefined;
  #drawn = 0;
  #whole = false;

  draw(run: Run, schema: JsonSchema): void {
    if (run !== this.#run || (run.live && run.chunks.length < this.#drawn)) {
      [this.#run, this.#stream, this.#drawn, this.#whole] = [run, undefined, 0, false];
      $("output").replaceChildren();
    }
    if (!this.#whole) this.#drawOutput(run, schema);
    $("output").ariaBusy = `${run.live}`;
    setBadge($("status"), run.status);
    setText($("error"), run.error);

    const hadFocus = document.activeElement === $("cancel");
    $("cancel").hidden = !run.live;
    $("reuse").hidden = run.live || run.status === "refused";
    if (hadFocus && !run.live) $("run").focus();

    $("metrics").replaceChildren(
      ...[...run.metrics].map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, metricText(name, value)))),
    );
    $("logs-box").hidden = !run.logs;
    setLogs($("logs"), run.logs);
    $("json-box").hidden = !run.result;
  }

  #drawOutput({ result, chunks }: Run, schema: JsonSchema): void {
    const output = result?.output ?? undefined;
    const streamed = chunks.length > 0 || schema["x-cog-array-type"] === "iterator";
    if (output !== undefined && !(streamed && Array.isArray(output))) $("output").replaceChildren(valueView(output));
    else this.#append(Array.isArray(output) ? output : chunks, schema["x-cog-array-display"] === "concatenate");
    if (!result) return;
    this.#whole = true;
    setText($("json"), readableJson(result));
    if (result.status === "succeeded" && (output === "" || !$("output").firstChild)) {
      $("output").replaceChildren(h("p", { className: "empty" }, "The output is empty."));
    }
  }

  #append(chunks: unknown[], joined: boolean): void {
    for (const chunk of chunks.slice(this.#drawn)) {
      this.#stream ??= $("output").appendChild(h("div", { className: joined ? "text" : "gallery" }));
      this.#stream.append(joined ? `${chunk}` : valueView(chunk));
      this.#drawn++;
    }
  }
}
