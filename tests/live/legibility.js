// Lists the text on the page that overlaps other text, or is cut off. Only a list may scroll, and only up and down.
() => {
  const LISTS = "#log, #details, #networks, #streams";
  // Rows scroll under their heading, and a long message lies on the map for a while.
  const COVERS = [["thead", "tbody"], ["#notice, [data-connection=lost] #banner", "#map"]];
  const faults = [];
  const pieces = [];
  const meet = (one, other) => ({
    left: Math.max(one.left, other.left),
    right: Math.min(one.right, other.right),
    top: Math.max(one.top, other.top),
    bottom: Math.min(one.bottom, other.bottom),
  });
  const solid = (box) => box.right - box.left > 1 && box.bottom - box.top > 1;

  function note(owner, text, whole) {
    let box = whole;
    for (let frame = owner; frame && solid(box); frame = frame.parentElement) {
      if (frame !== document.documentElement && getComputedStyle(frame).overflow === "visible") continue;
      const edge = frame === document.documentElement ? new DOMRect(0, 0, innerWidth, innerHeight) : frame.getBoundingClientRect();
      const seen = meet(box, edge);
      const narrowed = seen.right - seen.left < box.right - box.left - 1;
      const lowered = seen.bottom - seen.top < box.bottom - box.top - 1 && !frame.matches(LISTS);
      if (narrowed || lowered) faults.push(`cut off: ${text}`);
      box = seen;
    }
    if (solid(box)) pieces.push({ owner, text, box });
  }

  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const [owner, text] = [walker.currentNode.parentElement, walker.currentNode.data.trim()];
    if (!text || owner.closest("title, select, textarea") || !owner.checkVisibility()) continue;
    const range = document.createRange();
    range.selectNode(walker.currentNode);
    // A line's box is taller than its letters. A node's tag covers what is under all of it.
    const lines = [...range.getClientRects()].map((line) => new DOMRect(line.x, line.y + 0.15 * line.height, line.width, 0.7 * line.height));
    const tag = owner.closest(".guest")?.querySelector("rect");
    for (const box of tag ? [tag.getBoundingClientRect()] : lines) note(owner, text, box);
  }
  for (const menu of document.querySelectorAll("select")) {
    if (!menu.checkVisibility()) continue;
    const [text, box] = [menu.selectedOptions[0]?.text ?? "", menu.getBoundingClientRect()];
    const fitted = menu.parentElement.appendChild(menu.cloneNode());
    fitted.append(new Option(text));
    Object.assign(fitted.style, { position: "absolute", width: "auto", minWidth: 0, maxWidth: "none", fieldSizing: "content" });
    if (fitted.getBoundingClientRect().width > box.width + 1) faults.push(`cut off in a menu: ${text}`);
    fitted.remove();
    note(menu.parentElement, text, box);
  }
  pieces.forEach((one, index) => {
    for (const other of pieces.slice(index + 1)) {
      const covers = COVERS.some(([top, bottom]) => one.owner.closest(top) && other.owner.closest(bottom));
      if (!covers && solid(meet(one.box, other.box))) faults.push(`${one.text} overlaps ${other.text}`);
    }
  });
  return faults;
}
