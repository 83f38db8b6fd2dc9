# The scenarios, or single checks, that ibid does not pass, and why. Any other failure fails the run, and so does
# an entry here that passes. The suite's extensions (tasks, skills) are not run, since ibid declares neither.
server:
  # ibid has only tools: no resources, prompts, completions or log messages.
  - resources-list
  - resources-read-text
  - resources-read-binary
  - resources-templates-read
  - resources-subscribe
  - resources-unsubscribe
  - sep-2164-resource-not-found
  - prompts-list
  - prompts-get-simple
  - prompts-get-with-args
  - prompts-get-embedded-resource
  - prompts-get-with-image
  - input-required-result-non-tool-request
  - caching:sep-2549-prompts-list-caching-hints
  - caching:sep-2549-resources-list-caching-hints
  - caching:sep-2549-resources-templates-list-caching-hints
  - completion-complete
  - logging-set-level
  - tools-call-with-logging

  # A result is text and images, with no audio or embedded resource.
  - tools-call-audio
  - tools-call-embedded-resource
  - tools-call-mixed-content

  # No tool asks for sampling, and a client over HTTP is never asked for its roots.
  - tools-call-sampling
  - input-required-result-basic-sampling
  - input-required-result-basic-list-roots
  - input-required-result-multiple-input-requests
  - input-required-result-capability-check
  - server-stateless:sep-2575-server-rejects-undeclared-capability
  - server-stateless:sep-2575-missing-capability-http-400

  # A call asks one yes-or-no question, named `approval`. These expect forms with fields, by other names.
  - elicitation-sep1034-defaults
  - elicitation-sep1330-enums
  - input-required-result-basic-elicitation
  - input-required-result-ignore-extra-params
  - input-required-result-multi-round

  # Schemas are flat, so that every host takes them: no `$defs`, and no argument that is copied to a header.
  - json-schema-2020-12
  - http-custom-header-server-validation

  # ibid never closes a stream during a call, and keeps no result for a client to resume.
  - server-sse-polling
