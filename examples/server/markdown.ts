// Markdown from strangers as HTML: their tags stay text, and their links cannot run scripts.
import { Marked } from "marked";

const SAFE_LINK = /^(https?:|mailto:|[\w./%-]*($|[#?]))/i;

const marked = new Marked({
  tokenizer: { html: () => undefined, tag: () => undefined },
  walkTokens(token) {
    if ((token.type === "link" || token.type === "image") && !SAFE_LINK.test(token.href)) token.href = "#";
  },
});

export function toHtml(markdown: string): string {
  return marked.parse(markdown, { async: false });
}
