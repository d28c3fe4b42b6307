<?xml version="1.0" encoding="UTF-8"?>
<protocol name="flipbook_engine">
  <interface name="flipbook_engine" version="1">
    <description summary="ties a surface to the driver's presentation engine">
      Only Flipbook's compositor offers this, and only its driver binds it. It has no events, so
      the driver never has to read the program's connection for it.
    </description>

    <request name="link">
      <description summary="make the engine the clock of a surface's window">
        The link lasts until the driver closes its end of the socket.
      </description>
      <arg name="surface" type="object" interface="wl_surface"/>
      <arg name="socket" type="fd" summary="carries each order, and the status that answers it"/>
      <arg name="notice" type="fd" summary="an eventfd, written when the status has changed"/>
    </request>

    <request name="tag">
      <description summary="say which present the surface's next commit is"/>
      <arg name="surface" type="object" interface="wl_surface"/>
      <arg name="present_hi" type="uint"/>
      <arg name="present_lo" type="uint"/>
    </request>
  </interface>
</protocol>
