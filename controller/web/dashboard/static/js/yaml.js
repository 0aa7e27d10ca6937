// A request as YAML for a person to edit: one line for each node and each link.

const PLAIN = /^(?!(null|true|false|yes|no)$)[a-z][\w-]*$/i;

function inline(value) {
  if (typeof value !== "object") return typeof value === "string" && PLAIN.test(value) ? value : JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  return `{${Object.entries(value).map(([key, inner]) => `${inline(key)}: ${inline(inner)}`).join(", ")}}`;
}

export function asYaml(request) {
  const lines = Object.entries(request).flatMap(([key, value]) =>
    Array.isArray(value) ? [`${key}:`, ...value.map((item) => `- ${inline(item)}`)] : `${key}: ${inline(value)}`,
  );
  return `${lines.join("\n")}\n`;
}
