"""The wording of every error and notice. Code gives a message's code and its values, and never a sentence.

Each TOML file holds one topic, with a table for each severity. A code keeps its meaning, but its wording may change.
Bars divide a message into parts. The first says what happened, and each further one is a cure. `[cure]` holds those
that are added to an error only now and then.

A message is a template for `str.format`, with these additions:

- `{names:list}` quotes names and cuts a long list short. `{names:long_list}` cuts it much later.
- `{notices:each}` words several messages, and `{keys:options}` names several options.
- `{count:# seat}` gives `1 seat` or `2 seats`, and `{count:waits|wait}` gives the word that goes with that number.
- `<items.size>` names an option, as the reader knows it. `<.blank>` is one of the table that the message is about.
- `<set .header=none>` tells the reader to set an option. A part with an option that the reader lacks is left out.
"""
