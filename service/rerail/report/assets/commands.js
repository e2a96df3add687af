// The `rerail tell` commands. The page only copies them: it changes nothing itself.

const TOAST_MILLISECONDS = 12_000;
const toast = html("div", { class: "toast", role: "status", hidden: true });
let toastTimer;

function drawCommands(commands) {
  return commands?.length > 0 && html("span", { class: "commands" }, commands.map(([label, text]) =>
    html("button", { class: "command", title: `Copy: ${text}`, "aria-label": `Copy: ${text}`, "data-key": text, click: () => copy(text) },
      svg("svg", { viewBox: "0 0 12 12", "aria-hidden": "true" }, svg("path", { d: "M4.5 4.5h6v6h-6zM2.5 7.5h-1v-6h6v1" })), `tell ${label}`)));
}

async function copy(text) {
  const [words, code] = [html("span"), html("code", {}, text)];
  toast.replaceChildren(words, code);
  toast.hidden = false;
  let isCopied = true;
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    // Browsers offer the clipboard only over HTTPS and on the local machine.
    getSelection().selectAllChildren(code);
    isCopied = document.execCommand("copy");
  }
  words.textContent = isCopied ? "Copied. Run it in a terminal:" : "Copy this, and run it in a terminal:";
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (toast.hidden = true), TOAST_MILLISECONDS);
}
