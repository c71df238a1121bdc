Feature: Ids

  Scenario: No id is issued twice
    Given the variable "prefix" defaults to ""
    When I call "next" on "${prefix}Ids"
    And I save the result at "$.uuid" as "first"
    And I call "next" on "${prefix}Ids"
    Then the result at "$.uuid" is not "${first}"
