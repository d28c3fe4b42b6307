// A bar that grows for ever, or with the argument "idle" is drawn once.
import QtQuick

Window {
    width: 256
    height: 192
    visible: true

    Rectangle {
        width: 64
        height: 32
        color: "teal"

        NumberAnimation on width {
            running: !Qt.application.arguments.includes("idle")
            from: 0
            to: 256
            duration: 1000
            loops: Animation.Infinite
        }
    }
}
