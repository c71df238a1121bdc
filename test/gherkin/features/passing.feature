Feature: Every step

  Background:
    Given the variable "q" is "${run}.${uuid()}"
    And a temporary queue "${q}"

  Scenario Outline: Routing through a <type> exchange
    Given a temporary <type> exchange "${q}"
    And the queue "${q}" is bound to the exchange "${q}" with the routing key "<binding>"
    And a text message:
      """
      for ${q}, not $${q}
      """
    When I send the message to the exchange "${q}" with the routing key "a.b"
    Then I receive 1 message from the queue "${q}" within 5 seconds
    And the routing key is "a.b"
    And the body contains "for ${q}"
    And the body matches "not \$\{q\}$"
    And the property "content_type" is "text/plain"

    Examples:
      | type   | binding |
      | direct | a.b     |
      | topic  | a.*     |
      | fanout | other   |

  Scenario: Variables keep JSON whole
    Given the variables:
      | awkward | "say \"hi\"\\n\\\\ $& $${q}" |
      | n       | 7                            |
      | object  | { "a": [1, null] }           |
      | plain   | 007                          |
    And the variable "n" defaults to 8
    And a JSON message:
      """
      { "in": "<${awkward}>", "out": ${awkward}, "n": ${n}, "s": "${n}", "o": ${object},
        "plain": ${plain}, "ids": ["${uuid()}", "${uuid()}"], "at": "${now()}", "ok": false }
      """
    And with the properties:
      | correlation_id | ${n}  |
      | priority       | 3     |
      | expiration     | 60000 |
    And with the headers:
      | number | ${n}   |
      | text   | "${n}" |
      | tenant | acme   |
    When I send the message to the queue "${q}"
    Then I receive 1 message from the queue "${q}" within 5 seconds
    And the body at "$.in" is "<say \"hi\"\n\\ $& $${q}>"
    And the body at "$.out" is ${awkward}
    And the body at "$.n" is 7
    And the body at "$.n" is not "7"
    And the body at "$.n" is greater than 6.5
    And the body at "$.n" is less than 8
    And the body at "$.n" is a number
    And the body at "$.s" is a string
    And the body at "$.ok" is a boolean
    And the body at "$.ok" is false
    And the body at "$.o" is an object
    And the body at "$.o.a" is an array
    And the body at "$.o.a[1]" is null
    And the body at "$.plain" is "007"
    And the body at "$.at" matches "^\d{4}-.*Z$"
    And the body at "$.ids" has 2 items
    And the body at "$.missing" is absent
    And the body at "$.o" is:
      """
      { "a": [1, null] }
      """
    And I save the body at "$.ids[0]" as "first"
    And the body at "$.ids[1]" is not "${first}"
    And the property "correlationId" is "7"
    And the property "priority" is 3
    And the header "number" is 7
    And the header "text" is "7"
    And the header "tenant" is "acme"
    And the header "other" is absent

  Scenario: Several messages
    Given a temporary fanout exchange "${q}"
    And a temporary queue "${q}.last" with the arguments:
      | x-max-length | 1 |
    And the queue "${q}" is bound to the exchange "${q}"
    And the queue "${q}.last" is bound to the exchange "${q}"
    And a JSON message:
      """
      { "n": 1, "more": true }
      """
    And I send the message to the exchange "${q}"
    And a JSON message:
      """
      { "n": 2 }
      """
    And I send the message to the exchange "${q}"
    When I wait 1 ms
    Then I receive 2 messages from the queue "${q}" within 5 seconds
    And the bodies at "$[*].n" is [1, 2]
    And the bodies at "$[?@.n > 1].n" is [2]
    And the bodies contains { "n": 1 }
    And I look at message 2
    And the body is { "n": 2 }
    And I receive no message from the queue "${q}" within 20 ms
    And I receive 1 message from the queue "${q}.last" within 5 seconds
    And the body at "$.n" is 2

  Scenario: Calls
    Given calls time out after 10 seconds
    When I call "add" on "${lab}" with [1, 2]
    Then the call succeeds
    And the result is 3
    When I call "add" on "${lab}" with { "a": "1" }
    Then the call fails with "invalid_argument"
    And the error at "$.code" is -32602

  Scenario: Queries
    When I publish the query "${run}" and wait 3000 ms
    Then the answer is ["Ibsen", "Undset"]
    When I publish the query "${run}.nobody" with ["Oslo"] and wait 10 ms
    Then the answer has 0 items
