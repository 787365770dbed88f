# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# Every key is optional.
figures: {formats: [png, pdf], dpi: 200}
