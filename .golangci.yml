version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    misspell:
      ignore-rules: [ect]
    staticcheck:
      # The defaults, less the advice to spell out math.Pow: equations stay as the papers print them.
      checks: [all, -ST1000, -ST1003, -ST1016, -ST1020, -ST1021, -ST1022, -QF1005]
    nolintlint:
      require-explanation: true
      require-specific: true
    # Imports point one way: ecn ← queue ← laws ← add-ons and schedulers ← root ←
    # sim, one-call wrappers, cmd. A file must satisfy every rule that covers it.
    depguard:
      rules:
        # Every library package, internal or not, present or future.
        library:
          files:
            - ${base-path}/**.go
            - "!${base-path}/{cmd,examples,.ci}/**"
            - "!${base-path}/{queue/queuetest,internal/soak,internal/admittest}/*.go"
            - "!${base-path}/{bandwidth/promlimit,bandwidth/fleet,internal/storeurl}/*.go"
            - "!$test"
          list-mode: strict
          allow:
            - $gostd
            - golang.org/x/exp
            - golang.org/x/net
            - golang.org/x/sys
            - github.com/aqm/aqm
          deny:
            - {pkg: github.com/aqm/aqm/cmd, desc: it is a higher layer}
            - {pkg: github.com/aqm/aqm/examples, desc: it is a higher layer}
            - {pkg: github.com/aqm/aqm/bandwidth/promlimit, desc: it links Prometheus}
            - {pkg: github.com/aqm/aqm/bandwidth/fleet, desc: it links a Redis client}
            - {pkg: github.com/aqm/aqm/internal/storeurl, desc: it links a Redis client}
            - {pkg: github.com/aqm/aqm/internal/redistest, desc: it is for tests}
            - {pkg: github.com/aqm/aqm/queue/queuetest, desc: it is for tests}
            - {pkg: github.com/aqm/aqm/internal/admittest, desc: it is for tests}
            - {pkg: github.com/aqm/aqm/internal/soak, desc: it is for tests}
            - {pkg: github.com/aqm/aqm/internal/testenv, desc: it is for tests}
            - {pkg: github.com/aqm/aqm/internal/netns, desc: it is for the command and tests}
        # An adapter to an outside system, which nothing in the library imports.
        promlimit:
          files:
            - ${base-path}/bandwidth/promlimit/*.go
            - "!$test"
          list-mode: strict
          allow:
            - $gostd
            - github.com/prometheus/client_golang/prometheus$
            - github.com/aqm/aqm/bandwidth$
        fleet:
          files:
            - ${base-path}/{bandwidth/fleet,internal/storeurl}/*.go
            - "!$test"
          list-mode: strict
          allow:
            - $gostd
            - github.com/redis/go-redis/v9
            - github.com/aqm/aqm/bandwidth$
            - github.com/aqm/aqm/bandwidth/internal/lease$
            - github.com/aqm/aqm/internal/
        leaves:
          files:
            - ${base-path}/{ecn,internal/{check,iphdr,ramp,rng,suggest,tick,units}}/*.go
            - "!$test"
          list-mode: strict
          allow:
            - $gostd
            - github.com/aqm/aqm/internal/iphdr
            - github.com/aqm/aqm/internal/tick
        queue:
          files:
            - ${base-path}/queue/*.go
            - "!$test"
          list-mode: strict
          allow:
            - $gostd
            - github.com/aqm/aqm/ecn
            - github.com/aqm/aqm/internal/check
            - github.com/aqm/aqm/internal/ramp
            - github.com/aqm/aqm/internal/rng
            - github.com/aqm/aqm/internal/suggest
            - github.com/aqm/aqm/internal/tick
            - github.com/aqm/aqm/internal/units
        # These know the contract, and no discipline but their own.
        on-the-contract:
          files:
            - ${base-path}/{red,pi,codel,packet,link,autorate}/*.go
            - ${base-path}/internal/**.go
            - "!${base-path}/internal/{catalog,preset,admittest,storeurl}/*.go"
            - "!$test"
          list-mode: strict
          allow:
            - $gostd
            - golang.org/x/exp
            - golang.org/x/net
            - golang.org/x/sys
            - github.com/aqm/aqm/ecn
            - github.com/aqm/aqm/internal/
            - github.com/aqm/aqm/packet$
            - github.com/aqm/aqm/queue$
          deny:
            - {pkg: github.com/aqm/aqm/internal/catalog, desc: it is a higher layer}
        on-the-laws:
          files:
            - ${base-path}/{adaptive,statistical,priority,predictor,fair,auto,cake,admit,internal/{catalog,preset}}/*.go
            - ${base-path}/*.go
            - "!$test"
          list-mode: strict
          allow:
            - $gostd
            - golang.org/x/exp
            - golang.org/x/net
            - golang.org/x/sys
            - github.com/aqm/aqm/
          deny:
            - {pkg: github.com/aqm/aqm/link, desc: it is a higher layer}
            - {pkg: github.com/aqm/aqm/sim, desc: it is a higher layer}
        wrappers:
          files:
            - ${base-path}/bandwidth/*.go
            - "!$test"
          list-mode: lax
          deny:
            - {pkg: github.com/aqm/aqm/sim, desc: it is not for the real network}
        sim:
          files:
            - ${base-path}/sim/**.go
            - "!$test"
          list-mode: strict
          allow:
            - $gostd
            - golang.org/x/exp
            - github.com/aqm/aqm
          deny:
            - {pkg: github.com/aqm/aqm/link, desc: it is a higher layer}
  exclusions:
    presets: [std-error-handling]
    rules:
      - {linters: [revive], text: 'pi\.PIE.* stutters'} # PIE is the algorithm's name

formatters:
  enable: [gofmt, goimports]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

run:
  allow-serial-runners: true
  build-tags: [release]
