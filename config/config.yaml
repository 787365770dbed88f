# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# Every key is optional. Without `studies`, each study that is not `optional: true` is built.
solver: {engine: auto}
figures: {formats: [png, pdf], dpi: 200}
