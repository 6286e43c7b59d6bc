SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#reference",
  deepLinking: true,
  tryItOutEnabled: true,
  defaultModelsExpandDepth: 0,
  // Swagger UI would otherwise send the document's address to a validator on the internet.
  validatorUrl: null,
  // Colouring a year of daily quantiles freezes the page for seconds.
  syntaxHighlight: false,
});
