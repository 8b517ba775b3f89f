"""Clicking through the window, on the virtual bench."""

import json
import shutil
import time
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, QSettings, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication, QComboBox, QFileDialog, QLabel

from flight_sw.dictionary import states
from ground_station.bench.operator import HOLD_STILL
from ground_station.window.review import open_review
from ground_station.window.widgets import theme
from ground_station.window.widgets.launch import application
from ground_station.window.widgets.main_window import MainWindow
from sim_reference.analysis.pointing import fuel_n_s
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.parameters import parameter_table

LONG = {"duration_s": 3600}
WAIT_MS = 180_000
MARKUP = "<b>bold</b> & <img src=x> =1+1"


@pytest.fixture
def open_window(qtbot, open_view_model, tmp_path):
    windows = []

    def make(**options):
        application()
        memory = QSettings(str(tmp_path / "window.ini"), QSettings.Format.IniFormat)
        windows.append(window := MainWindow(open_view_model(**options), memory))
        window.resize(1366, 700)
        window.show()
        window.activateWindow()
        qtbot.waitUntil(
            lambda: len(window.view_model.session.feed.parameters) == len(parameter_table()),
            timeout=WAIT_MS,
        )
        return window

    yield make
    for window in windows:
        window.view_model.finish()
        window.shut_down("the test is over")
        window.close()
        window.deleteLater()


@pytest.fixture
def wait(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=WAIT_MS)


@pytest.fixture
def click(qtbot):
    def press(button):
        button.window().refresh()
        assert button.isVisible()
        assert button.isEnabled()
        qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
        button.window().refresh()

    return press


def tile(window, title):
    return next(tile.reading for tile in window.tiles if tile.reading.title == title)


def turn_wheel(widget, angle, keys=Qt.KeyboardModifier.NoModifier):
    middle = QPointF(widget.rect().center())
    turn = (QPoint(), QPoint(0, angle), Qt.MouseButton.NoButton, keys, Qt.ScrollPhase.NoScrollPhase)
    QApplication.sendEvent(widget, QWheelEvent(middle, middle, *turn, False))


def is_safe(view_model):
    latest = view_model.status.latest
    return latest and latest.mode == states.SAFE and view_model.status.cage_state == "off"


def test_one_click_runs_a_whole_test_to_its_verdict_and_report(open_window, click, wait, qtbot):
    window = open_window(speed=20)
    view_model = window.view_model
    click(window.header.start)
    wait(lambda: tile(window, "Twin").unit == "to go")
    assert tile(window, "Mode").remark == "torquers armed"
    qtbot.keyClicks(window.logbook.note, MARKUP)
    qtbot.keyClick(window.logbook.note, Qt.Key.Key_Return)
    wait(lambda: view_model.live.finished and not view_model.jobs.busy)
    assert window.banner.text.text().startswith("PASS")
    assert tile(window, "Verdict").value == "pass"
    assert f"note: {MARKUP}" in window.logbook.log.toPlainText()
    (note,) = [event for event in view_model.live.finished.events if event["kind"] == "note"]
    assert note["message"] == MARKUP
    assert note["time_s"] > 0
    assert (view_model.live.finished.folder / "report.html").is_file()
    twin, measured = (curve.points[1] for curve in window.plots.plots[0].curves)
    assert (twin[0], measured[0]) == pytest.approx((0.36, 0.36), abs=0.04)
    assert window.minimumSizeHint().width() <= 1366
    assert window.minimumSizeHint().height() <= 700


def test_the_stop_key_ends_a_test_even_over_a_file_dialog(open_window, click, wait, qtbot):
    window = open_window(changes=LONG, speed=20)
    click(window.header.start)
    wait(lambda: window.view_model.live.twin)
    window.plots._ask_where()
    dialog = window.findChild(QFileDialog)
    dialog.activateWindow()
    wait(dialog.isActiveWindow)
    qtbot.keyClick(dialog, Qt.Key.Key_F12)
    wait(lambda: window.view_model.live.finished)
    run = window.view_model.live.finished
    assert run.verdict.word == "aborted"
    assert "stop: answered" in [event["message"] for event in run.events if event["time_s"]]
    assert abs(run.cage["set_x_a"][-1]) < abs(run.cage["set_x_a"][0])


def test_the_stop_key_works_while_a_list_is_dropped_down(open_window, wait, qtbot):
    window = open_window()
    window.setup.scenario.showPopup()
    qtbot.keyClick(QApplication.activePopupWidget(), Qt.Key.Key_F12)
    wait(lambda: "stopped by the operator" in window.logbook.log.toPlainText())
    window.setup.scenario.hidePopup()


def test_stop_cuts_what_was_switched_on_by_hand_even_in_a_review(
    open_window, click, wait, recorded
):
    window = open_window()
    view_model, board, cage = window.view_model, window.board, window.cage
    window.tabs.setCurrentIndex(1)
    board.mode.setCurrentText("detumble")
    click(board.set_mode)
    wait(lambda: board.answer.text() == "Last command refused: mode detumble: not armed")
    click(board.arm["torquers"])
    click(board.set_mode)
    window.tabs.setCurrentIndex(2)
    cage.vector["x, µT"].setText("9000")
    click(cage.set_field)
    assert "beyond the cage's reach" in window.banner.text.text()
    cage.vector["x, µT"].setText("12,5")
    click(cage.set_field)
    wait(lambda: cage.state.text() == "On" and tile(window, "Mode").value == "detumble")
    wait(lambda: abs(float(cage.cells[1][0].text().replace("−", "-")) - 12.5) < 0.5)
    view_model.show_review(open_review(recorded.folder))
    window.refresh()
    assert window.header.state.isVisible()
    assert window.header.state.text() == "standing by · torquers armed · cage on"
    assert window.body._values == view_model.values()
    click(window.header.stop)
    wait(lambda: is_safe(view_model))
    assert int(view_model.status.latest.values["status"]) & states.TORQUERS == 0


def test_thrusters_ask_before_arming_and_show_angles_valves_and_fuel(open_window, click, wait):
    window = open_window(name="pwpf-slew", changes={"duration_s": 25})
    view_model = window.view_model
    click(window.header.start)
    assert "thrusters will be armed" in window.banner.text.text()
    click(window.header.stop)  # it withdraws the question too
    assert not window.banner.isVisible()
    assert not view_model.busy
    click(window.header.start)
    click(window.banner.yes)
    wait(lambda: view_model.live.finished)
    telemetry, scenario = view_model.live.finished.telemetry, view_model.scenario
    assert tile(window, "Fuel").value == f"{fuel_n_s(scenario, telemetry)[-1]:.2f}"
    assert tile(window, "Pointing error").value == f"{abs(15 - telemetry['yaw_deg'][-1]):.2f}"
    drawn = {
        curve.column: line.points[1]
        for plot in window.plots.plots[1:]
        for curve, line in zip(plot.chart.curves, plot.curves, strict=True)
        if curve.history is view_model.data.history
    }
    assert set(drawn["target_yaw_deg"]) == {15}
    assert np.ptp(drawn["valve_1_on_s"]) > 0.5
    assert not view_model.log.alarms


def test_a_pulled_link_shows_within_a_second_and_stays_listed(open_window, click, wait):
    window = open_window(speed=1)
    view_model, faults = window.view_model, window.faults
    window.tabs.setCurrentIndex(3)
    faults.kind.setCurrentText("radio_unplugged")
    wait(lambda: not tile(window, "Rate").invalid)
    click(faults.inject)
    wait(lambda: tile(window, "Link").value == "LOST")
    assert view_model.status.silent_s < 1
    assert {tile(window, title).invalid for title in ("Rate", "Mode", "Field")} == {"STALE"}
    window.board.disarm.click()
    wait(lambda: window.logbook.commands.topLevelItem(0).text(1) == "sent")
    wait(lambda: window.logbook.commands.topLevelItem(0).text(1) == "timed out")
    click(faults.clear_faults)
    wait(lambda: not tile(window, "Rate").invalid)
    listed = [window.alarms.list.item(n).text() for n in range(window.alarms.list.count())]
    assert "telemetry has stopped (over)" in listed
    click(window.alarms.acknowledge)
    assert not view_model.log.alarms


def test_values_go_stale_if_the_station_itself_hangs(open_window, wait):
    window = open_window(speed=1)
    window.view_model.session.manual._post(lambda station: time.sleep(1.5))
    wait(lambda: tile(window, "Rate").invalid)
    assert window.view_model.status.live


def test_the_table_shows_only_what_the_board_has_taken(open_window, wait):
    window = open_window()
    window.tabs.setCurrentIndex(1)
    window.refresh()
    row = window.board.rows["link.timeout_s"]
    wait(lambda: row.text(1) == "10")
    for typed, complaint in (
        ("9999", "from 1 to 600"),
        ("1,500", "1.500 or 1500"),
        ("nan", "not a number"),
    ):
        row.setText(1, typed)
        assert row.text(1) == "10"
        assert complaint in window.view_model.notice.text
    row.setText(1, "25")
    assert row.text(1) == "10"
    wait(lambda: row.text(1) == "25")


def test_a_wrong_value_is_named_and_starts_no_test(open_window, click):
    window = open_window()
    field = window.setup.fields["body.rate_deg_s"]
    for typed, complaint in (("0, 0, 999", "±250"), ("1 2", "three values"), ("x", "not a number")):
        field.setText(typed)
        click(window.header.start)
        assert complaint in window.setup.problem.text()
        assert not window.view_model.busy
    field.setText("0 −1 .5")
    assert window.setup.apply()
    assert window.view_model.scenario.body.rate_deg_s == (0, -1, 0.5)


def test_a_closed_list_ignores_wheel_and_keys_and_edits_are_not_lost(open_window, click, qtbot):
    window = open_window()
    setup, view_model = window.setup, window.view_model
    setup.fields["control.gain_a_m2_s"].setText("12,5")
    for choice in window.findChildren(QComboBox):
        before = choice.currentIndex()
        turn_wheel(choice, -120)
        qtbot.keyClicks(choice, "c")
        assert choice.currentIndex() == before
    setup.scenario.setCurrentText("coast-down (built in)")
    setup.scenario.activated.emit(setup.scenario.currentIndex())
    click(window.banner.no)
    assert setup.scenario.currentText() == "detumble (built in)"
    assert view_model.scenario.control.gain_a_m2_s == 12.5


def test_closing_warns_until_the_board_has_confirmed_a_stop(open_window, click, wait):
    window = open_window()
    window.view_model.session.manual.inject(Fault(kind="radio_unplugged"))
    wait(lambda: not window.view_model.status.live)
    window.close()
    wait(lambda: "not confirmed safe" in window.banner.text.text())
    assert window.unconfirmed.isVisible()
    assert "NOT confirmed STOP" in window.unconfirmed.text()
    click(window.banner.yes)
    wait(lambda: not window.isVisible())


def test_closing_during_a_test_asks_first_and_leaves_the_bench_safe(open_window, click, wait):
    window = open_window(changes=LONG, speed=20)
    click(window.header.start)
    wait(lambda: window.view_model.live.twin)
    window.close()
    click(window.banner.no)
    assert window.view_model.busy
    window.close()
    click(window.banner.yes)
    wait(lambda: not window.isVisible())
    assert "window was closed" in window.view_model.live.finished.verdict.reason
    assert window.view_model.connection.unconfirmed() == []


def test_a_run_is_scrubbed_played_overlaid_and_exported(
    open_window, click, wait, qtbot, recorded, tmp_path
):
    folder = shutil.copytree(recorded.folder, tmp_path / "copy")
    (folder / "run.json").write_text(json.dumps({**recorded.manifest, "name": MARKUP}))
    window = open_window()
    view_model, panel, plots = window.view_model, window.review, window.plots
    view_model.open_run(tmp_path)
    wait(lambda: "is not a run folder" in window.banner.text.text())
    view_model.open_run(folder)
    wait(lambda: window.header.title.text() == MARKUP)
    shown = [label for label in window.findChildren(QLabel) if MARKUP in label.text()]
    assert {label.textFormat() for label in shown} == {Qt.TextFormat.PlainText}

    panel.slider.setValue(100)
    window.refresh()
    assert tile(window, "Rate").value == f"{recorded.telemetry.speed_deg_s[100]:.2f}"
    click(panel.play)
    wait(lambda: view_model.time_s > 10.3)
    click(panel.play)
    click(panel.simulation)
    wait(lambda: view_model.data.simulated)
    panel.overlay_run(recorded.folder)
    wait(lambda: plots.plots[1].legend.texts == ["0"])  # it is the same run
    assert plots.plots[1].chart.title == "Rate magnitude, difference"

    canvas, before = plots.plots[1].canvas, plots.view
    turn_wheel(canvas.viewport(), 480)
    window.refresh()
    assert plots.view[1] - plots.view[0] == pytest.approx((before[1] - before[0]) * 0.8**4)
    for plot in plots.plots[1:]:
        assert plot.canvas.viewRange()[0] == pytest.approx(plots.view)
    canvas.pointed.emit(20.0)
    window.refresh()
    assert plots.plots[2].legend.remark == "at 0:20.0"

    rates = plots.plots[2]
    (low, high), view = rates.canvas.viewRange()[1], plots.view
    turn_wheel(rates.canvas.viewport(), 240, Qt.KeyboardModifier.ControlModifier)
    window.refresh()
    assert np.ptp(rates.canvas.viewRange()[1]) == pytest.approx((high - low) * 0.8**2)
    assert plots.view == view

    plots.menu.fill()
    actions = [action for menu in plots.menu._inner for action in menu.actions()]
    next(action for action in actions if action.text() == "current_x_a").trigger()
    window.refresh()
    current = recorded.cage["current_x_a"][recorded.cage["time_s"] <= 20][-1]
    assert float(plots.plots[-2].legend.texts[0].replace("−", "-")) == pytest.approx(current, 1e-4)
    plots.export(tmp_path / "figure.svg")
    wait(lambda: "figure is saved" in window.banner.text.text())
    labels = {text.text for text in ElementTree.parse(tmp_path / "figure.svg").iter()}
    assert {"Time (s)", "Current x", "(A)", "#1: copy", "#2 − #1"} <= labels
    click(window.header.back)
    assert window.header.start.isVisible()


def test_runs_with_little_in_them_open_too(open_window, tumble, wait, recorded, tmp_path):
    (tmp_path / "log.csv").write_text(
        "time_s,rate_x_deg_s,rate_y_deg_s,rate_z_deg_s\n"
        + "".join(f"{5 * n},0,3,{4 + n % 2}\n" for n in range(21))
    )
    assert tumble("import", "log.csv", "--out", "imported").status == 0
    assert tumble("sim", "detumble", "--set", "duration_s=2", "--out", "simulated").status == 1
    empty = shutil.copytree(recorded.folder, tmp_path / "empty") / "telemetry.csv"
    empty.write_text(empty.read_text().splitlines()[0] + "\n")
    window = open_window()
    for name, rate in (("imported", "5.00"), ("simulated", "16.99"), ("empty", "–")):
        window.view_model.open_run(tmp_path / name)
        wait(lambda: not window.view_model.jobs.busy)
        window.refresh()
        window.grab()
        assert tile(window, "Rate").value == rate


def test_what_a_real_table_asks_of_the_operator_waits_for_done(open_window, click):
    window = open_window()
    done = window.view_model.session._ask(HOLD_STILL)
    window.refresh()
    assert window.banner.text.text() == HOLD_STILL
    assert not done()
    click(window.banner.yes)
    assert done()


def test_the_layout_and_the_theme_are_remembered(open_window, click, wait):
    first = open_window()
    click(first.shade)
    first.plots.set_span("30 s")
    first.splitter.setSizes([0, 1000, 300])
    first.close()
    wait(lambda: not first.isVisible())
    theme.apply(theme.LIGHT)
    second = open_window()
    assert theme.current is theme.DARK
    assert second.plots.span.currentText() == "30 s"
    assert second.splitter.sizes()[0] == 0
