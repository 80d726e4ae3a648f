format: jb-book
root: book/index
parts:
  - caption: Part I. Foundations
    numbered: 2
    chapters:
      - file: book/foundations/what-why-when
      - file: book/foundations/integration
      - file: book/foundations/error-bars
  - caption: Part II. Random numbers
    numbered: 2
    chapters:
      - file: book/random-numbers/generators
      - file: book/random-numbers/inversion
      - file: book/random-numbers/transformations
      - file: book/random-numbers/rejection
      - file: book/random-numbers/mixtures
      - file: book/random-numbers/vectors
  - caption: Part III. Doing better
    numbered: 2
    chapters:
      - file: book/doing-better/swindles
      - file: book/doing-better/importance
      - file: book/doing-better/quasi-monte-carlo
      - file: book/doing-better/adaptive
  - caption: Part IV. Beyond independent draws
    numbered: 2
    chapters:
      - file: book/beyond/mcmc
      - file: book/beyond/perfect
      - file: book/beyond/sequential
      - file: book/beyond/approximate
      - file: book/beyond/multilevel
      - file: book/beyond/optimisation
  - caption: Labs
    chapters:
      - file: book/labs/integration
      - file: book/labs/traffic
      - file: book/labs/generators
      - file: book/labs/inversion
      - file: book/labs/rejection
      - file: book/labs/swindles
      - file: book/labs/importance
      - file: book/labs/qmc
      - file: book/labs/mcmc
  - caption: Appendices
    chapters:
      - file: book/notation
      - file: book/glossary
      - file: book/which-method
      - file: book/reference
        sections:
          - file: book/reference/estimates
          - file: book/reference/integrals
          - file: book/reference/variance-reduction
          - file: book/reference/generators
          - file: book/reference/samplers
          - file: book/reference/vectors
          - file: book/reference/qmc
          - file: book/reference/markov-chains
          - file: book/reference/sequential
          - file: book/reference/optimisation
          - file: book/reference/models
          - file: book/reference/plots
          - file: book/reference/testing
          - file: book/reference/labs
      - file: book/teaching
      - file: book/bibliography
      - file: book/terms
